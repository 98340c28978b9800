import { loadAddon } from './load.js'

/** Untyped here: each neighbouring file declares the part of the addon that it stands for. */
export const addon: unknown = loadAddon('tailrace', 'Rust (https://rustup.rs), a C linker and bash')
