// npm run test:package [-- --all]    packs the checkout, and checks the result
// npm run test:package -- TARBALL    tries a tarball that exists, and installs and builds nothing in the checkout
if (process.argv.slice(2).some((word) => !word.startsWith('-'))) await import('./package/try.js')
else {
  await import('../setup.js')
  await import('./package/check.js')
}
