import { ProcessJoinFunction, Time, TumblingEventTimeWindows } from 'tailrace'
import { hashFields, trade } from '../peers/generator.mjs'
import { eventTime, generated } from './events.js'

function buysAndSells(env, run) {
  const trades = env.fromSource(generated(run, trade), eventTime(run))
  return [trades.filter((event) => event.side === 'buy'), trades.filter((event) => event.side === 'sell')]
}

const byAccount = (event) => event.account

const pairOf = (buy, sell) => ({
  account: buy.account,
  buyAmount: buy.amount,
  sellAmount: sell.amount,
  buyTime: buy.time,
  sellTime: sell.time,
})

const hash = (pair) => hashFields(pair.account, pair.buyAmount, pair.sellAmount, pair.buyTime, pair.sellTime)

class PairTrades extends ProcessJoinFunction {
  processElement(buy, sell, _ctx, out) {
    out.collect(pairOf(buy, sell))
  }
}

export const windowJoin = {
  build(env, run) {
    const [buys, sells] = buysAndSells(env, run)
    return buys
      .join(sells)
      .where(byAccount)
      .equalTo(byAccount)
      .window(TumblingEventTimeWindows.of(Time.seconds(10)))
      .apply(pairOf)
  },
  hash,
}

export const intervalJoin = {
  build(env, run) {
    const [buys, sells] = buysAndSells(env, run)
    return buys
      .keyBy(byAccount)
      .intervalJoin(sells.keyBy(byAccount))
      .between(Time.seconds(-5), Time.seconds(5))
      .process(new PairTrades())
  },
  hash,
}
