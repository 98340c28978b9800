// Made-up activity of a bank's users, without end. Every 200 ms a new user acts out one of a few stories.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Source } from 'tailrace'

export interface Activity {
  user: string
  type: 'login' | 'failed login' | 'new payee' | 'transfer'
  amount?: number
  time: number
}

const STORIES: Omit<Activity, 'user' | 'time'>[][] = [
  [{ type: 'login' }, { type: 'transfer', amount: 40 }],
  [{ type: 'failed login' }, { type: 'login' }, { type: 'transfer', amount: 75 }],
  [{ type: 'login' }, { type: 'new payee' }, { type: 'transfer', amount: 2500 }],
  [{ type: 'login' }, { type: 'new payee' }, { type: 'transfer', amount: 20 }],
  [
    { type: 'failed login' },
    { type: 'failed login' },
    { type: 'failed login' },
    { type: 'login' },
    { type: 'transfer', amount: 900 },
  ],
]

/** The position is the number of the next user. */
export const activity: Source<Activity, number> = {
  async *read(_split, from = 0, signal) {
    for (let number = from; !signal.aborted; number++) {
      const story = STORIES[number % STORIES.length]
      const records = story.map((event) => ({ user: `user-${number}`, ...event, time: Date.now() }))
      yield { records, position: number + 1, caughtUp: true }
      await sleep(200)
    }
  },
}
