package bench;

import static java.time.Duration.ofSeconds;

import bench.Auctions.Auction;
import bench.Auctions.Bid;
import bench.Auctions.Person;
import bench.Auctions.SiteEvent;
import bench.Output.HighestBid;
import bench.Output.Hottest;
import bench.Output.Listing;
import bench.Output.Sale;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.JoinFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** The ordinary jobs and their user functions. */
public final class AuctionJobs {
    private AuctionJobs() {}

    public static class Counted {
        public int auction;
        public long end;
        public int count;
    }

    public static class Ranking {
        public int hottest;
        public int most;
        public int auctions;
        public int bids;
    }

    static DataStream<Listing> newSellers(DataStream<SiteEvent> events) {
        DataStream<Person> people =
                events.filter(event -> event.kind.equals("person"))
                        .map(event -> event.person)
                        .filter(person -> !person.address.country.equals("GB"));
        DataStream<Auction> auctions =
                events.filter(event -> event.kind.equals("auction"))
                        .map(event -> event.auction)
                        .filter(auction -> auction.item.category < 2);
        return people.join(auctions)
                .where(person -> person.id)
                .equalTo(auction -> auction.seller)
                .window(TumblingEventTimeWindows.of(ofSeconds(10)))
                .apply(new ListAuction());
    }

    static DataStream<HighestBid> highestBid(DataStream<Bid> bids) {
        return bids.keyBy(bid -> bid.auction)
                .window(TumblingEventTimeWindows.of(ofSeconds(10)))
                .reduce(AuctionJobs::higherBid)
                .map(bid -> new HighestBid(bid.auction, bid.bidder, bid.price, bid.origin.url, bid.time));
    }

    static DataStream<Sale> closingBids(DataStream<Bid> bids) {
        return bids.keyBy(bid -> bid.auction).process(new CloseAuctions());
    }

    static DataStream<Hottest> hotAuctions(DataStream<Bid> bids) {
        return bids.keyBy(bid -> bid.auction)
                .window(SlidingEventTimeWindows.of(ofSeconds(10), ofSeconds(2)))
                .aggregate(new CountBids(), new LabelCount())
                .keyBy(counted -> counted.end)
                .window(TumblingEventTimeWindows.of(ofSeconds(2)))
                .aggregate(new RankAuctions(), new LabelRanking());
    }

    private static Bid higherBid(Bid a, Bid b) {
        return b.price > a.price || (b.price == a.price && b.id < a.id) ? b : a;
    }

    static final class ListAuction implements JoinFunction<Person, Auction, Listing> {
        @Override
        public Listing join(Person person, Auction auction) {
            return new Listing(
                    person.name, person.address.city, auction.id, auction.item.title, auction.reserve);
        }
    }

    static final class CloseAuctions extends KeyedProcessFunction<Integer, Bid, Sale> {
        private transient ListState<Bid> bids;

        @Override
        public void open(OpenContext context) {
            var descriptor = new ListStateDescriptor<>("bids", Types.POJO(Bid.class));
            bids = getRuntimeContext().getListState(descriptor);
        }

        @Override
        public void processElement(Bid bid, Context context, Collector<Sale> out) throws Exception {
            // Safe with object reuse: records that come through keyBy are new objects.
            bids.add(bid);
            context.timerService().registerEventTimeTimer(bid.closes);
        }

        @Override
        public void onTimer(long time, OnTimerContext context, Collector<Sale> out) throws Exception {
            Bid winner = null;
            int count = 0;
            int fromWeb = 0;
            for (Bid bid : bids.get()) {
                winner = winner == null ? bid : higherBid(winner, bid);
                count++;
                if (bid.origin.channel.equals("web")) fromWeb++;
            }
            bids.clear();
            out.collect(new Sale(context.getCurrentKey(), winner.bidder, winner.origin.url, count, fromWeb));
        }
    }

    static final class CountBids implements AggregateFunction<Bid, Integer, Integer> {
        @Override
        public Integer createAccumulator() {
            return 0;
        }

        @Override
        public Integer add(Bid bid, Integer count) {
            return count + 1;
        }

        @Override
        public Integer merge(Integer count, Integer other) {
            return count + other;
        }

        @Override
        public Integer getResult(Integer count) {
            return count;
        }
    }

    static final class LabelCount implements WindowFunction<Integer, Counted, Integer, TimeWindow> {
        @Override
        public void apply(Integer auction, TimeWindow window, Iterable<Integer> input, Collector<Counted> out) {
            var counted = new Counted();
            counted.auction = auction;
            counted.end = window.getEnd();
            counted.count = input.iterator().next();
            out.collect(counted);
        }
    }

    static final class RankAuctions implements AggregateFunction<Counted, Ranking, Ranking> {
        @Override
        public Ranking createAccumulator() {
            return new Ranking();
        }

        @Override
        public Ranking add(Counted counted, Ranking ranking) {
            challenge(ranking, counted.auction, counted.count);
            ranking.auctions++;
            ranking.bids += counted.count;
            return ranking;
        }

        @Override
        public Ranking merge(Ranking ranking, Ranking other) {
            challenge(ranking, other.hottest, other.most);
            ranking.auctions += other.auctions;
            ranking.bids += other.bids;
            return ranking;
        }

        @Override
        public Ranking getResult(Ranking ranking) {
            return ranking;
        }

        private static void challenge(Ranking ranking, int auction, int count) {
            if (count > ranking.most || (count == ranking.most && auction < ranking.hottest)) {
                ranking.hottest = auction;
                ranking.most = count;
            }
        }
    }

    static final class LabelRanking implements WindowFunction<Ranking, Hottest, Long, TimeWindow> {
        @Override
        public void apply(Long end, TimeWindow window, Iterable<Ranking> input, Collector<Hottest> out) {
            Ranking ranking = input.iterator().next();
            out.collect(new Hottest(end, ranking.hottest, ranking.most, ranking.auctions, ranking.bids));
        }
    }
}
