import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { AnswerWatch } from '../../dist/connectors/answer-watch.js'
import { NEVER } from '../support/waiting.js'

test('a server that is always slow is late once, and again when it stops answering', async (t) => {
  const watch = new AnswerWatch()
  t.true(await watch.isLate(NEVER))
  t.false(await watch.isLate(sleep(200)))
  t.false(await watch.isLate(sleep(200)))
  t.true(await watch.isLate(NEVER))
})
