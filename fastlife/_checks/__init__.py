"""Model checks: comparison, Kaplan-Meier, residuals and tests of fit."""
