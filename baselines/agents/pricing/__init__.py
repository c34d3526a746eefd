"""What agents that price capacity share: the rule, the stages, and the customers seen."""
