- id: assay-validate
  name: Validate Assay policies
  description: Checks sandbox policies with the installed assay, without consulting this machine.
  entry: assay policy validate --static --also-extending
  language: system
  files: (^|/)(([^/]*\.)?assay|\.assay/[^/]*)\.ya?ml$
  always_run: true
  require_serial: true
  verbose: true
- id: assay-lint
  name: Lint Assay policies
  description: Reports what is dangerous in sandbox policies, without consulting this machine.
  entry: assay policy lint --static --also-extending
  language: system
  files: (^|/)(([^/]*\.)?assay|\.assay/[^/]*)\.ya?ml$
  always_run: true
  require_serial: true
  verbose: true
- id: assay-test
  name: Test Assay policies
  description: Checks the tests that sandbox policies hold, without consulting this machine.
  entry: assay policy test --static --also-extending
  language: system
  files: (^|/)(([^/]*\.)?assay|\.assay/[^/]*)\.ya?ml$
  always_run: true
  require_serial: true
