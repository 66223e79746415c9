"""From KPI curves to a risk: smoothing, FPCA, features, the learners and their stored form."""
