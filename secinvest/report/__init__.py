"""One self-contained page about a plan, for someone who has never used secinvest."""
