"""ADMM: one loop, with its variants, node solvers and exchange behind small interfaces."""
