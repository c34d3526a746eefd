"""How what a user passes becomes an agent, and enters a comparison."""
