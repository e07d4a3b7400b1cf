"""The case study of Hughes and Chen (arXiv:2211.17072), its figures and its claims."""

from secinvest.paper.network import case_study

__all__ = ["case_study"]
