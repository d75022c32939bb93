"""From operations to the steps of a mode circuit, or to the reason why there are none."""
