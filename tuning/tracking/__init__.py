"""The record's two mirrors, MLflow and an Optuna journal, and the server that shows the first."""
