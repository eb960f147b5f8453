"""The record that `up` and `dashboard` keep, and the report and history made from it."""
