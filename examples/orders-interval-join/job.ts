// Prices each order item by a price list from 1 second before it until just under 2 seconds after it.
//
//   tailrace run examples/orders-interval-join/job.ts
import { type Collector, defineJob, type JoinContext, ProcessJoinFunction, Time } from 'tailrace'
import {
  arrivalTime,
  billOnce,
  type Goods,
  GoodsSource,
  type InvoiceLine,
  invoiceLine,
  type OrderItem,
  OrderItemSource,
} from '../orders/shop.js'

class PriceItem extends ProcessJoinFunction<OrderItem, Goods, InvoiceLine, string> {
  processElement(item: OrderItem, goods: Goods, _ctx: JoinContext<string>, out: Collector<InvoiceLine>): void {
    out.collect(invoiceLine(item, goods))
  }
}

export default defineJob((env) => {
  const goods = env.addSource(new GoodsSource()).assignTimestampsAndWatermarks(arrivalTime)
  const items = env.addSource(new OrderItemSource()).assignTimestampsAndWatermarks(arrivalTime)

  const lines = items
    .keyBy((item) => item.goodsId)
    .intervalJoin(goods.keyBy(({ id }) => id))
    .between(Time.seconds(-1), Time.seconds(2))
    .upperBoundExclusive()
    .process(new PriceItem())

  billOnce(lines).print()
})
