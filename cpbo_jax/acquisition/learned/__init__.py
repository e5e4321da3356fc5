"""The policy of `cpbo_learned`: a small network that scores candidates. See docs/learning.md."""
