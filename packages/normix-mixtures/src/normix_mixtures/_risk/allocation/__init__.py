"""Portfolios that are chosen on exact expected shortfall.

Expected shortfall is convex in the weights, and one quadrature gives it with its gradient and
Hessian. So a few Newton steps, each a quadratic program, solve every problem here.
"""
