"""Tables as people save them, with every row, column and unit accounted for."""
