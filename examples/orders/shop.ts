// What orders-window-join and orders-interval-join share: a shop's two live feeds, and the lines of its invoices.
import {
  type DataStream,
  RichSourceFunction,
  type SourceContext,
  Time,
  ValueStateDescriptor,
  type WatermarkStrategy,
} from 'tailrace'
import { Decimal } from './decimal.js'

export interface Goods {
  id: string
  name: string
  price: Decimal
}

export interface OrderItem {
  orderId: string
  goodsId: string
  count: number
}

export interface InvoiceLine {
  orderId: string
  goods: string
  count: number
  total: Decimal
}

const PERIOD = 400

const priceList: Goods[] = [
  { id: 'g1', name: 'notebook', price: Decimal.parse('19.99') },
  { id: 'g2', name: 'paper clip', price: Decimal.parse('0.10') },
  { id: 'g3', name: 'pencil', price: Decimal.parse('1.15') },
]

const orders = [
  { orderId: 'order-1', goodsIds: ['g1', 'g2'], count: 3 },
  { orderId: 'order-2', goodsIds: ['g3', 'g2'], count: 7 },
]

/** Publishes the price list again and again, from before the first order until after the last. */
export class GoodsSource extends RichSourceFunction<Goods> {
  async run(ctx: SourceContext<Goods>): Promise<void> {
    for (let round = 0; round <= orders.length && !ctx.signal.aborted; round++) {
      for (const goods of priceList) ctx.collect(goods)
      await ctx.sleep(PERIOD)
    }
  }
}

export class OrderItemSource extends RichSourceFunction<OrderItem> {
  async run(ctx: SourceContext<OrderItem>): Promise<void> {
    await ctx.sleep(PERIOD / 2)
    for (const { orderId, goodsIds, count } of orders) {
      if (ctx.signal.aborted) return
      const item = { orderId, goodsId: goodsIds[0], count }
      ctx.collect(item)
      // Reusing the object is safe: the first record stays as it was when it was collected.
      item.goodsId = goodsIds[1]
      ctx.collect(item)
      await ctx.sleep(PERIOD)
    }
  }
}

/** These records have no time of their own, so they get the time of their arrival, and none is ever late. */
export const arrivalTime: WatermarkStrategy<unknown> = {
  createTimestampAssigner: () => () => Date.now(),
  createWatermarkGenerator: () => ({
    onEvent() {},
    onPeriodicEmit: (output) => output.emitWatermark(Date.now() - 1),
  }),
}

export function invoiceLine({ orderId, count }: OrderItem, goods: Goods): InvoiceLine {
  return { orderId, goods: goods.name, count, total: goods.price.times(count) }
}

const billed = new ValueStateDescriptor<true>('billed', { ttl: Time.minutes(1) })

/** A join pairs an item with every price list that is near it in time. The first pair is enough. */
export function billOnce(lines: DataStream<InvoiceLine>): DataStream<InvoiceLine> {
  return lines
    .keyBy(({ orderId, goods }) => [orderId, goods])
    .process<InvoiceLine>({
      processElement(line, ctx, out) {
        if (ctx.getState(billed).value()) return
        ctx.getState(billed).update(true)
        out.collect(line)
      },
    })
}
