package bench;

import static bench.Generator.START;
import static bench.Generator.time;

import java.util.stream.IntStream;

/** The input of the ordinary jobs: an auction site. Mirrors auctions.mjs. */
public final class Auctions {
    private static final int ROUND = 49;
    private static final int ACTIVE = 1_000;
    private static final int HOT_EVERY = 100;

    private static final String[] CHANNELS = {"web", "ios", "android", "partner"};
    // Escaped, because javac reads its sources in the encoding of the locale.
    private static final String[] NAMES = {"Maria", "Zo\u00eb", "\u0141ukasz", "\u4f50\u85e4", "Oliver"};
    private static final String[] CITIES = {"Leeds", "Krak\u00f3w", "\u6771\u4eac", "Porto", "Osaka", "York"};
    private static final String[] COUNTRIES = {"GB", "PL", "JP", "PT", "JP", "GB"};
    private static final String[] TITLES = numbered("Lot ");
    private static final String[] PAGES = numbered("https://auctions.example.com/lots/");
    private static final String[] SESSIONS = numbered("/bid?session=");

    private Auctions() {}

    public static class Address {
        public String city;
        public String country;
    }

    public static class Person {
        public int id;
        public String name;
        public Address address;
    }

    public static class Item {
        public String title;
        public int category;
    }

    public static class Auction {
        public int id;
        public int seller;
        public int reserve;
        public Item item;
    }

    public static class Origin {
        public String channel;
        public String url;
    }

    public static class Bid {
        public int id;
        public int auction;
        public int bidder;
        public int price;
        public Origin origin;
        public long time;
        public long closes;
    }

    /** Of person, auction and bid, only the one that `kind` names is set. */
    public static class SiteEvent {
        public String kind;
        public long time;
        public Person person;
        public Auction auction;
        public Bid bid;
    }

    private static String[] numbered(String prefix) {
        return IntStream.range(1_000, 2_000).mapToObj(n -> prefix + n).toArray(String[]::new);
    }

    private static int pick(int i, int field, int bound) {
        return Generator.draw(2 * i, field, bound);
    }

    private static int activeId(int i, int newest) {
        return newest - (pick(i, 0, 2) == 0 ? newest % HOT_EVERY : pick(i, 1, ACTIVE));
    }

    private static long closingTime(long auction) {
        return START + ROUND * auction / 30 + 100;
    }

    private static Person person(int i) {
        int place = pick(i, 3, 6);
        var person = new Person();
        person.id = ACTIVE + i / ROUND;
        person.name = NAMES[pick(i, 2, 5)];
        person.address = new Address();
        person.address.city = CITIES[place];
        person.address.country = COUNTRIES[place];
        return person;
    }

    private static Auction auction(int i) {
        var auction = new Auction();
        auction.id = ACTIVE + 3 * (i / ROUND) + i % ROUND - 1;
        auction.seller = activeId(i, ACTIVE + i / ROUND);
        auction.reserve = 1 + pick(i, 2, 10_000);
        auction.item = new Item();
        auction.item.title = TITLES[pick(i, 3, 1_000)];
        auction.item.category = pick(i, 4, 5);
        return auction;
    }

    static Bid bid(int i) {
        var bid = new Bid();
        bid.id = i;
        bid.auction = activeId(i, ACTIVE + 3 * (i / ROUND) + 2);
        bid.bidder = ACTIVE + i / ROUND - pick(i, 2, ACTIVE);
        bid.price = 1 + pick(i, 3, 10_000);
        bid.origin = new Origin();
        bid.origin.channel = CHANNELS[pick(i, 4, 4)];
        bid.origin.url = PAGES[pick(i, 5, 1_000)] + SESSIONS[pick(i, 6, 1_000)];
        bid.time = time(i);
        bid.closes = closingTime(bid.auction);
        return bid;
    }

    static SiteEvent siteEvent(int i) {
        int place = i % ROUND;
        var event = new SiteEvent();
        event.time = time(i);
        if (place == 0) {
            event.kind = "person";
            event.person = person(i);
        } else if (place <= 3) {
            event.kind = "auction";
            event.auction = auction(i);
        } else {
            event.kind = "bid";
            event.bid = bid(i);
        }
        return event;
    }
}
