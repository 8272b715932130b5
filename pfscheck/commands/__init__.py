"""Each command as a Python call: it joins the layers below, and returns a result."""
