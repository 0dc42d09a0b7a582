"""What the views share: wording, tables, drawing and the page's frame."""
