"""From a target to native pulses: target -> network of cells -> brick-wall mesh -> program."""
