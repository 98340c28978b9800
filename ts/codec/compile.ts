let allowed = true
/** Numbers the functions: V8 gives equal texts one compilation, and so mixes what their call sites have seen. */
let compiled = 0

/** Makes a function from source text, or returns undefined where code generation is disallowed. */
export function compile<F>(parameters: string, body: string): F | undefined {
  if (!allowed) return undefined
  try {
    // eslint-disable-next-line typescript/no-implied-eval
    return new Function(parameters, `'use strict' // ${compiled++}\n${body}`) as F
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error
    allowed = false
    return undefined
  }
}

/** The only form in which a field's name may enter generated source. */
export const quote = (name: string): string => JSON.stringify(name)
