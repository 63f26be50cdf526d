package goulburn

// LeftOut has the paths of Goulburn's that cannot be served, with what to do instead.
var LeftOut = map[string]string{
	api + "/agents/*/reactivate": "deleting an agent is final, since it is logged; " +
		"to hide one for a while, POST to /agents/{name}/suspend, and later to /resume",
}
