"""Pages that stand alone and print well: one for a plan, and the parts that a report shares."""
