package registry

import (
	"slices"

	"github.com/trustlog/trustlog/internal/schema"
)

// ReadOwnerKey reads a request for an [OwnerKey] or a [ConsumerKey].
func ReadOwnerKey(in *schema.Reader) (kind, name string) {
	in.Require("name")
	name = in.Stripped("name", 100)
	if in.OneOf("kind", "owner", "trust") == "trust" {
		return ConsumerKey, name
	}
	return OwnerKey, name
}

// Keys returns the owner's credentials other than its sessions, oldest first.
func (o *Owner) Keys() []Credential {
	return slices.DeleteFunc(slices.Clone(o.Credentials), func(c Credential) bool { return c.Kind == SessionKey })
}
