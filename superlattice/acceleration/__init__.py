"""What every fast kernel is built from: a cached JIT, SIMD lanes and threads."""
