package main

import (
	"net/netip"
	"net/url"
	"strings"
)

// maxOrigin is the longest origin that an ML-DSA cosignature can cover.
const maxOrigin = 255

// originAt returns the name that c2sp.org/tlog-tiles recommends for the log of a server at
// a public URL: its tile prefix, without the scheme. It returns "" if many servers have
// that URL, since a witness tells logs apart by their names.
func originAt(publicURL string) string {
	u, err := url.Parse(publicURL)
	if err != nil || !isUnique(strings.ToLower(u.Hostname())) {
		return ""
	}
	usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	host := strings.TrimSuffix(strings.ToLower(u.Host), usualPort)
	// A key's name can have no plus sign.
	origin := strings.ReplaceAll(host+u.EscapedPath()+"/log", "+", "%2B")
	if len(origin) > maxOrigin {
		return ""
	}
	return origin
}

func isUnique(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.IsGlobalUnicast() && !address.IsPrivate()
	}
	host = strings.TrimSuffix(host, ".")
	dot := strings.LastIndex(host, ".")
	if dot < 0 {
		return false
	}
	switch host[dot+1:] {
	case "localhost", "local", "internal":
		return false
	}
	return true
}
