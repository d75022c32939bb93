"""What only the plugins measure: quantities without shots, and values with them."""
