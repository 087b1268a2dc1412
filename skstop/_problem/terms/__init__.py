"""The terms that `rights=` takes. Each only builds a `Table` of statuses and moves."""
