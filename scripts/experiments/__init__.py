"""The experiments of the four papers that dlasso implements, a module each."""
