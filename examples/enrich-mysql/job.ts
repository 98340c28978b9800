// Adds a user's name and age to each of their events, from a MySQL table that it polls every 5 s. Update a row while the
// job runs, and the output follows. user_info.sql makes the table.
//
//   MYSQL_URL=mysql://user:password@localhost/shop tailrace run examples/enrich-mysql/job.ts
import { defineJob, MapStateDescriptor, type SourceFunction } from 'tailrace'
import { pollChanges } from 'tailrace/mysql'

interface UserEvent {
  userId: string
  action: 'browse' | 'click' | 'buy'
  productId: number
}

interface User {
  userId: string
  name: string
  age: number
}

type EnrichedEvent = UserEvent & { name: string | null; age: number | null }

const ACTIONS = ['browse', 'click', 'buy'] as const

/** Stands in for a topic: four events a second, from three users. The table starts without the third. */
const events: SourceFunction<UserEvent> = {
  async run(ctx) {
    for (let n = 0; !ctx.signal.aborted; n++) {
      ctx.collect({ userId: `user-${1 + (n % 3)}`, action: ACTIONS[Math.floor(n / 3) % 3], productId: 1 + (n % 5) })
      await ctx.sleep(250)
    }
  },
}

const users = new MapStateDescriptor<string, User>('users')

export default defineJob((env) => {
  const url = process.env.MYSQL_URL
  if (!url) throw new Error('Set MYSQL_URL to a database with the table of examples/enrich-mysql/user_info.sql.')

  const query = 'SELECT user_id AS userId, name, age FROM user_info'
  const changes = env.fromSource(pollChanges<User>({ url, query, key: ['userId'], every: 5000 })).uid('user_info')

  env
    .addSource(events)
    .uid('events')
    // Events wait for the first poll, so none meets a table that is still empty.
    .connect(changes.broadcast(users))
    .process<EnrichedEvent>({
      processBroadcastElement({ op, row }, ctx) {
        if (op === 'delete') ctx.getBroadcastState(users).remove(row.userId)
        else ctx.getBroadcastState(users).put(row.userId, row)
      },
      processElement(event, ctx, out) {
        const user = ctx.getBroadcastState(users).get(event.userId)
        out.collect({ ...event, name: user?.name ?? null, age: user?.age ?? null })
      },
    })
    .uid('enrich')
    .print()
})
