import type { KeyedStateAccess, StateDescriptor } from '../../../api/state.js'
import { domainOf, isMerging, type WindowShape } from '../../../api/windows.js'
import { UsageError } from '../../../base/errors.js'
import { DeclaredStates } from '../../../state/handles/declared-states.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import type { FiringOperator } from '../contents.js'
import { GLOBAL_STATE, WINDOW_STATE } from '../state-names.js'
import type { Bounds } from './window-items.js'
import { WindowStates } from './window-states.js'

export interface States {
  get(descriptor: StateDescriptor<unknown>): { readonly handle: unknown }
}

export class StateAccess implements KeyedStateAccess {
  readonly #states: States

  constructor(states: States) {
    this.#states = states
  }

  getState(descriptor: StateDescriptor<any>): any {
    return this.#states.get(descriptor).handle
  }

  getListState(descriptor: StateDescriptor<any>): any {
    return this.getState(descriptor)
  }

  getMapState(descriptor: StateDescriptor<any>): any {
    return this.getState(descriptor)
  }
}

/** What is behind `windowState()` and `globalState()`. It makes no column until the function asks for a state. */
export class WindowFunctionState {
  readonly globalState: KeyedStateAccess
  /** Undefined where windows merge. */
  private readonly access: KeyedStateAccess | undefined
  /** Undefined for a count or global window. That is its key's only one and never goes, so its state is the key's. */
  private readonly perWindow: WindowStates | undefined

  constructor(
    store: KeyedStore,
    shape: WindowShape,
    private readonly operator: FiringOperator,
  ) {
    this.globalState = new StateAccess(new DeclaredStates(store, GLOBAL_STATE))
    this.perWindow = domainOf(shape) && new WindowStates(store, WINDOW_STATE, () => this.currentWindow(), true)
    this.access = isMerging(shape)
      ? undefined
      : new StateAccess(this.perWindow ?? new DeclaredStates(store, WINDOW_STATE))
  }

  windowState(): KeyedStateAccess {
    if (this.access !== undefined) return this.access
    throw new UsageError(
      'BAD_WINDOW',
      'windowState() is not for windows that merge, such as sessions. Use globalState(), or keep it in the accumulator.',
    )
  }

  /** This or `freeUpTo` must follow each firing. */
  flush(): void {
    this.operator.firingWindow = undefined
    this.perWindow?.flush()
  }

  freeUpTo(slot: number, time: number, lateness: number): number | undefined {
    this.flush()
    return this.perWindow?.freeUpTo(slot, time, lateness)
  }

  private currentWindow(): Bounds {
    if (this.operator.firingWindow !== undefined) return this.operator.firingWindow
    throw new UsageError(
      'NO_CURRENT_KEY',
      "The states of windowState() need a window that is firing, and there is none here. Use them in the window's last function.",
    )
  }
}
