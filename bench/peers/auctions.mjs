// The input of the ordinary jobs: an auction site. flink/src/Auctions.java mirrors this file.
// Every record is computed from its index alone; WORKLOADS.md has the definitions.
import { draw, START, time } from './generator.mjs';

/** One person, three auctions and 45 bids. The length is odd, so that every source has each kind. */
const ROUND = 49;
/** How many of the newest people and auctions are active. */
const ACTIVE = 1_000;
/** One in this many people and auctions has a spell as the hot one. */
const HOT_EVERY = 100;

const CHANNELS = ['web', 'ios', 'android', 'partner'];
const NAMES = ['Maria', 'Zoë', 'Łukasz', '佐藤', 'Oliver'];
const CITIES = ['Leeds', 'Kraków', '東京', 'Porto', 'Osaka', 'York'];
const COUNTRIES = ['GB', 'PL', 'JP', 'PT', 'JP', 'GB'];
const numbered = (prefix) => Array.from({ length: 1_000 }, (_, n) => prefix + (1_000 + n));
const TITLES = numbered('Lot ');
const PAGES = numbered('https://auctions.example.com/lots/');
const SESSIONS = numbered('/bid?session=');

/** A number in [0, bound) for one of the eight fields of record i. */
const pick = (i, field, bound) => draw(2 * i, field, bound);
const round = (i) => Math.floor(i / ROUND);

/** Half of the time the hot id of the moment, or else any active one. */
const activeId = (i, newest) => newest - (pick(i, 0, 2) === 0 ? newest % HOT_EVERY : pick(i, 1, ACTIVE));

/** Later than every bid for the auction. */
const closingTime = (auction) => START + Math.floor((ROUND * auction) / 30) + 100;

function person(i) {
  const place = pick(i, 3, 6);
  return {
    id: ACTIVE + round(i),
    name: NAMES[pick(i, 2, 5)],
    address: { city: CITIES[place], country: COUNTRIES[place] },
  };
}

function auction(i) {
  return {
    id: ACTIVE + 3 * round(i) + (i % ROUND) - 1,
    seller: activeId(i, ACTIVE + round(i)),
    reserve: 1 + pick(i, 2, 10_000),
    item: { title: TITLES[pick(i, 3, 1_000)], category: pick(i, 4, 5) },
  };
}

export function bid(i) {
  const auction = activeId(i, ACTIVE + 3 * round(i) + 2);
  return {
    id: i,
    auction,
    bidder: ACTIVE + round(i) - pick(i, 2, ACTIVE),
    price: 1 + pick(i, 3, 10_000),
    origin: { channel: CHANNELS[pick(i, 4, 4)], url: PAGES[pick(i, 5, 1_000)] + SESSIONS[pick(i, 6, 1_000)] },
    time: time(i),
    closes: closingTime(auction),
  };
}

export function siteEvent(i) {
  const place = i % ROUND;
  if (place === 0) return { kind: 'person', time: time(i), person: person(i) };
  if (place <= 3) return { kind: 'auction', time: time(i), auction: auction(i) };
  return { kind: 'bid', time: time(i), bid: bid(i) };
}
