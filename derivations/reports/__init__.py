"""The outcome of `verify` as a page, an errata sheet or Markdown."""
