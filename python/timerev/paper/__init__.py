"""The paper's experiments, their verdicts, and the page that shows them."""
