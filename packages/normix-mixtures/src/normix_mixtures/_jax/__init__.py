"""What only JAX can do: compiled loops, derivative rules, sharding and draws."""
