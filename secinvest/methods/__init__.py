"""The methods. Each has `run(problem, options, ledger)`, and offers plans and prices."""
