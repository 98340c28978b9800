// Adds a user's name and age to each of their events. The user table is broadcast, and each new version of it
// replaces the last one whole.
//
//   tailrace run examples/enrich/job.ts
import {
  type BroadcastContext,
  BroadcastProcessFunction,
  type Collector,
  defineJob,
  MapStateDescriptor,
  type ReadOnlyContext,
  RichSourceFunction,
  type SourceContext,
  WatermarkStrategy,
} from 'tailrace'

interface UserEvent {
  time: number
  userId: string
  action: 'browse' | 'click' | 'buy'
  productId: number
}

type Users = Map<string, { name: string; age: number }>

interface UserTable {
  time: number
  users: Users
}

type EnrichedEvent = UserEvent & { name: string | null; age: number | null }

const events: UserEvent[] = [
  { time: 100, userId: 'user-1', action: 'browse', productId: 1 },
  { time: 200, userId: 'user-2', action: 'click', productId: 2 },
  { time: 300, userId: 'user-3', action: 'browse', productId: 1 }, // Not in the table yet.
  { time: 400, userId: 'user-1', action: 'buy', productId: 1 },
  { time: 500, userId: 'user-2', action: 'buy', productId: 2 }, // No longer in the table.
  { time: 600, userId: 'user-3', action: 'click', productId: 3 },
]

const tables: UserTable[] = [
  {
    time: 0,
    users: new Map([
      ['user-1', { name: 'User One', age: 29 }],
      ['user-2', { name: 'User Two', age: 41 }],
    ]),
  },
  {
    time: 350,
    users: new Map([
      ['user-1', { name: 'User One', age: 30 }],
      ['user-3', { name: 'User Three', age: 23 }],
    ]),
  },
]

/** Pushes each record when its time has come, as a live feed would. */
class Feed<T extends { time: number }> extends RichSourceFunction<T> {
  private running = true

  constructor(private readonly records: readonly T[]) {
    super()
  }

  async run(ctx: SourceContext<T>): Promise<void> {
    const pushed = this.getRuntimeContext().counter('pushed')
    let now = 0
    for (const record of this.records) {
      await ctx.sleep(record.time - now)
      if (!this.running) return
      now = record.time
      ctx.collect(record)
      pushed.inc()
    }
  }

  override cancel(): void {
    this.running = false
  }
}

/** One entry, under the key null, holds the whole table. */
const userTable = new MapStateDescriptor<null, Users>('users')

class AddUser extends BroadcastProcessFunction<UserEvent, UserTable, EnrichedEvent> {
  processBroadcastElement({ users }: UserTable, ctx: BroadcastContext): void {
    ctx.getBroadcastState(userTable).put(null, users)
  }

  processElement(event: UserEvent, ctx: ReadOnlyContext, out: Collector<EnrichedEvent>): void {
    const user = ctx.getBroadcastState(userTable).get(null)?.get(event.userId)
    out.collect({ ...event, name: user?.name ?? null, age: user?.age ?? null })
  }
}

// A watermark after every record lets each result out as soon as it can be known.
const byTime = WatermarkStrategy.forMonotonousTimestamps<{ time: number }>({ timestamp: ({ time }) => time, every: 1 })

export default defineJob((env) => {
  const users = env.addSource(new Feed(tables)).assignTimestampsAndWatermarks(byTime).broadcast(userTable)

  env
    .addSource(new Feed(events))
    .assignTimestampsAndWatermarks(byTime)
    // Each event meets the table of its own time, even if one feed falls behind.
    .connect(users, { ordering: 'event-time' })
    .process(new AddUser())
    .print()
})
