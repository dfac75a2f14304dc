"""Where each public name comes from. A script that only simulates never loads the second part."""
