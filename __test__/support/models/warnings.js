/** Keeps the warnings with these codes off standard error, and returns the list that they go to instead. */
export function expectWarnings(...codes) {
  const seen = []
  const emit = process.emitWarning.bind(process)
  process.emitWarning = (message, options, ...rest) => {
    if (codes.some((code) => options?.code === `TAILRACE_${code}`)) seen.push({ code: options.code, message })
    else emit(message, options, ...rest)
  }
  return seen
}
