/** Skips a fast path for some calls after it has missed: input that did not suit it once seldom suits it next time. */
export class Cooldown {
  private left = 0

  constructor(private readonly calls: number) {}

  /** Call when the fast path has missed. */
  start(): void {
    this.left = this.calls
  }

  /** Whether to skip the fast path this time. Each true uses up one of the calls. */
  skips(): boolean {
    return this.left > 0 && this.left-- > 0
  }
}
