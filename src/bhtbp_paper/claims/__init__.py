"""The paper's claims, judged from the results by the criteria of docs/claims.md."""
