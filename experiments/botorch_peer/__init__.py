"""BoTorch, as the peer that we are measured against. It needs an interpreter that has it."""
