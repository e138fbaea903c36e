"""From a `Counts` to evidence: bets, p-values, certificates and plans."""
