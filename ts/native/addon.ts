import { loadAddon } from './load.js'

/**
 * Each neighbouring file declares its own part of the addon, so that the package needs no generated declarations. A test
 * compares those parts with what napi-rs generates from the Rust.
 */
export const addon: unknown = loadAddon('tailrace', 'Rust (https://rustup.rs), a C linker and bash')
