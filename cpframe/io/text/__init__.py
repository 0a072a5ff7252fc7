"""The guessing that text needs: encoding, layout, numbers and times."""
