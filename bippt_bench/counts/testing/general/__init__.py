"""The general test, which learns a state from any local measurements."""
