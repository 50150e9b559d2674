version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable: [errorlint, misspell, unconvert, copyloopvar, nilerr]
  exclusions:
    presets: [std-error-handling]
    rules:
      # What is deprecated for users is still tested, and package answer is the one place that may use it.
      - {linters: [staticcheck], text: SA1019, path: '_test\.go|^internal/answer/'}
formatters:
  enable: [gofmt]
