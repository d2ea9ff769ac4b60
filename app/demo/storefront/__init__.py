"""The demo's storefront, at /shop/. It stands for a shop's own server, and so uses only the Python client."""
