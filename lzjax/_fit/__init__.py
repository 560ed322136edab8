"""From a firm's accounts to μ and σ, and how well they are known."""
