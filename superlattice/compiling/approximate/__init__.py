"""The search for shallow cells within a bound."""
