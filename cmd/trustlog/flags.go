package main

import (
	"errors"
	"flag"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/export"
)

// These are the kinds of flag, and the parsers, that the commands here need beyond package cli's.

// choice adds a flag that takes one of some words, and sets value to what the word stands for.
func choice(flags *flag.FlagSet, value *string, name, usage string, choices map[string]string) {
	words := strings.Join(slices.Sorted(maps.Keys(choices)), " or ")
	flags.Func(name, usage+": "+words, func(word string) error {
		meaning, known := choices[word]
		if !known {
			return errors.New("want " + words)
		}
		*value = meaning
		return nil
	})
}

// appendTo returns a flag's setter that adds each value to a list.
func appendTo(list *[]string) func(string) error {
	return func(value string) error {
		*list = append(*list, value)
		return nil
	}
}

// urlFlag adds a flag that is read by [parseBaseURL].
func urlFlag(flags *flag.FlagSet, value *string, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		base, err := parseBaseURL(text)
		if err != nil {
			return err
		}
		*value = base
		return nil
	})
}

// parseBaseURL returns a web URL to which a path can be added.
func parseBaseURL(text string) (string, error) {
	errBad := errors.New("want a URL like https://trust.example.com")
	u, err := url.Parse(text)
	if err != nil {
		return "", errBad
	}
	isWeb := u.Scheme == "http" || u.Scheme == "https"
	if !isWeb || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", errBad
	}
	return strings.TrimRight(u.String(), "/"), nil
}

// parsePrefix reads a range of addresses, or one address as a range of its own.
func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(text)
}

func storageFlags(flags *flag.FlagSet) *export.Storage {
	storage := new(export.Storage)
	flags.StringVar(&storage.Endpoint, "s3-endpoint", "", "the `URL` of S3-compatible storage; by default AWS_ENDPOINT_URL, or else Amazon's")
	flags.BoolVar(&storage.Role, "s3-role", false, "take the bucket's keys from the AWS role of this instance, container or pod")
	return storage
}
