// Both projects import 'tailrace', and so compile against the built declarations.
import test from 'ava'
import { startNode } from '../../support/processes.js'

const compile = (t, project) => startNode(t, ['node_modules/typescript/bin/tsc', '--project', project]).ended

test('the fixtures have the errors that they expect, and no others', async (t) => {
  t.like(await compile(t, '__test__/unit/types'), { code: 0, stdout: '' })
})

test('the examples compile', async (t) => {
  t.like(await compile(t, 'examples'), { code: 0, stdout: '' })
})
