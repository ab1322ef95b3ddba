export default {
  // In this repository another React lies beside the libraries, and hooks work only with a single copy.
  resolve: { dedupe: ['react', 'react-dom'] },
  // React Router's "use client" means nothing without server components.
  build: { rolldownOptions: { checks: { moduleLevelDirective: false } } },
  logLevel: 'warn'
}
