// Prices each order item by the price list of the same 5-second window.
//
//   tailrace run examples/orders-window-join/job.ts
import { defineJob, Time, TumblingEventTimeWindows } from 'tailrace'
import { arrivalTime, billOnce, GoodsSource, invoiceLine, OrderItemSource } from '../orders/shop.js'

export default defineJob((env) => {
  const goods = env.addSource(new GoodsSource()).assignTimestampsAndWatermarks(arrivalTime)
  const items = env.addSource(new OrderItemSource()).assignTimestampsAndWatermarks(arrivalTime)

  const lines = items
    .join(goods)
    .where((item) => item.goodsId)
    .equalTo(({ id }) => id)
    .window(TumblingEventTimeWindows.of(Time.seconds(5)))
    .apply(invoiceLine)

  billOnce(lines).print()
})
