// The ordinary jobs. Any source may have any key, so no result may depend on the order of a key's records.
import {
  KeyedProcessFunction,
  ListStateDescriptor,
  SlidingEventTimeWindows,
  Time,
  TumblingEventTimeWindows,
} from 'tailrace'
import { bid, siteEvent } from '../peers/auctions.mjs'
import { hashFields, hashString } from '../peers/generator.mjs'
import { eventTime, generated } from './events.js'

const bidsByAuction = (env, run) => env.fromSource(generated(run, bid), eventTime(run)).keyBy((bid) => bid.auction)

const higherBid = (a, b) => (b.price > a.price || (b.price === a.price && b.id < a.id) ? b : a)

export const newSellers = {
  build(env, run) {
    const events = env.fromSource(generated(run, siteEvent), eventTime(run))
    const people = events
      .filter((event) => event.kind === 'person')
      .map((event) => event.person)
      .filter((person) => person.address.country !== 'GB')
    const auctions = events
      .filter((event) => event.kind === 'auction')
      .map((event) => event.auction)
      .filter((auction) => auction.item.category < 2)
    return people
      .join(auctions)
      .where((person) => person.id)
      .equalTo((auction) => auction.seller)
      .window(TumblingEventTimeWindows.of(Time.seconds(10)))
      .apply((person, auction) => ({
        name: person.name,
        city: person.address.city,
        auction: auction.id,
        title: auction.item.title,
        reserve: auction.reserve,
      }))
  },
  hash: ({ name, city, auction, title, reserve }) =>
    hashFields(hashString(name), hashString(city), auction, hashString(title), reserve),
}

export const highestBid = {
  build: (env, run) =>
    bidsByAuction(env, run)
      .window(TumblingEventTimeWindows.of(Time.seconds(10)))
      .reduce(higherBid),
  hash: ({ auction, bidder, price, origin, time }) => hashFields(auction, bidder, price, hashString(origin.url), time),
}

class CloseAuctions extends KeyedProcessFunction {
  open(runtime) {
    this.bids = runtime.getListState(new ListStateDescriptor('bids'))
  }

  processElement(bid, ctx) {
    this.bids.add(bid)
    ctx.timerService().registerEventTimeTimer(bid.closes)
  }

  onTimer(_time, ctx, out) {
    let winner
    let count = 0
    let fromWeb = 0
    for (const bid of this.bids.get()) {
      winner = winner === undefined ? bid : higherBid(winner, bid)
      count++
      if (bid.origin.channel === 'web') fromWeb++
    }
    this.bids.clear()
    out.collect({ auction: ctx.getCurrentKey(), bidder: winner.bidder, url: winner.origin.url, count, fromWeb })
  }
}

export const closingBids = {
  build: (env, run) => bidsByAuction(env, run).process(new CloseAuctions()),
  hash: ({ auction, bidder, url, count, fromWeb }) => hashFields(auction, bidder, hashString(url), count, fromWeb),
}

const countBids = {
  createAccumulator: () => 0,
  add: (_bid, count) => count + 1,
  getResult: (count) => count,
}

const rankAuctions = {
  createAccumulator: () => ({ hottest: 0, most: 0, auctions: 0, bids: 0 }),
  add({ auction, count }, ranking) {
    if (count > ranking.most || (count === ranking.most && auction < ranking.hottest)) {
      ranking.hottest = auction
      ranking.most = count
    }
    ranking.auctions++
    ranking.bids += count
    return ranking
  },
  getResult: (ranking) => ranking,
}

export const hotAuctions = {
  build: (env, run) =>
    bidsByAuction(env, run)
      .window(SlidingEventTimeWindows.of(Time.seconds(10), Time.seconds(2)))
      .aggregate(countBids, (count, { key, end }) => ({ auction: key, end, count }))
      .keyBy((counted) => counted.end)
      .window(TumblingEventTimeWindows.of(Time.seconds(2)))
      .aggregate(rankAuctions, (ranking, { key }) => ({ end: key, ...ranking })),
  hash: ({ end, hottest, most, auctions, bids }) => hashFields(end, hottest, most, auctions, bids),
}
