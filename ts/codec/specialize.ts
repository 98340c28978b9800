// Gives each operator its own copy of a hot function.
//
// V8 keeps what it has learned at a call site with the function's source, so a loop that all maps share sees many
// callbacks and inlines none. A copy compiled from the function's own text learns about one operator only. And since it
// is the only closure of that text, the variables that it closes over are constants to the optimizer.
import { compile } from './compile.js'

function copyOf<F extends (...args: any[]) => unknown>(original: F): F | undefined {
  return compile<() => F>('', `return ${original.toString()}`)?.()
}

/**
 * False where code generation is disallowed, and where a tool has rewritten the package so that functions call helpers
 * outside their text, as coverage counters and compilers for old syntax do. Bundling and minifying do no harm.
 */
function copiesWork(): boolean {
  const probe = ({ items, ...rest }: { items?: number[] }) => ({
    sum(...more: number[]) {
      let sum = 0
      for (const [, item] of [...(items ?? []), ...more].entries()) sum += { ...rest, item }.item
      return sum
    },
  })
  try {
    return copyOf(probe)?.({ items: [1] }).sum(2) === 3
  } catch {
    return false
  }
}

let canCopy: boolean | undefined

/**
 * Returns a function that calls a new copy of `template` each time, or where none can be made `template` itself. A copy
 * costs about 0.1 ms, and is optimized apart from the others.
 *
 * The template is compiled outside its module, so it can use only globals and its parameters, of which the first is
 * `imports`. The lint checks that.
 */
export function specializer<Imports, Args extends unknown[], Made>(
  imports: Imports,
  template: (imports: Imports, ...args: Args) => Made,
): (...args: Args) => Made {
  return (...args) => {
    canCopy ??= copiesWork()
    return (canCopy ? copyOf(template)! : template)(imports, ...args)
  }
}
