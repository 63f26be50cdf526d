package entry_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

func checkVectors(t *testing.T, file []byte) {
	var set struct {
		Vectors  []struct{ Input, Expected string }
		Rejected []string
	}
	OK(t, json.Unmarshal(file, &set))
	if len(set.Vectors) == 0 || len(set.Rejected) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range set.Vectors {
		Equal(t, v.Input, string(JSON(Must(entry.ParseJSON([]byte(v.Input))))), v.Expected)
	}
	for _, text := range set.Rejected {
		_, err := entry.ParseJSON([]byte(text))
		Fails(t, err, "JSON at byte")
	}
}

func TestCanonicalJSON(t *testing.T) {
	checkVectors(t, Must(os.ReadFile("../../testdata/canonical-json.json")))
}

func TestCanonicalJSONReference(t *testing.T) {
	checkVectors(t, reference.Read(t, "garl/canonical-json-vectors.json"))
}

func TestJSONLimits(t *testing.T) {
	nested := func(depth int) []byte { return []byte(strings.Repeat("[", depth) + strings.Repeat("]", depth)) }
	values := func(n int) []byte { return []byte("[0" + strings.Repeat(",0", n-2) + "]") }
	Must(entry.ParseJSON(nested(64)))
	Must(entry.ParseJSON(values(entry.MaxJSONValues)))
	for input, want := range map[string]string{
		string(nested(65)): "more than 64 deep", string(values(entry.MaxJSONValues + 1)): "more than 262144 values",
		"\"\xff\"": "not UTF-8", "\"\xed\xa0\x80\"": "not UTF-8",
	} {
		_, err := entry.ParseJSON([]byte(input))
		Fails(t, err, want)
	}
}

func TestStrictJSONRefusesDuplicates(t *testing.T) {
	for _, text := range []string{`{"a":1,"a":1}`, `{"x":[{"status":1,"Status":2}]}`, `{"a":1,"\u0061":2}`, `{"k":1,"\u212a":2}`} {
		Must(entry.ParseJSON([]byte(text)))
		_, err := entry.ParseStrictJSON([]byte(text))
		Fails(t, err, "duplicate key")
	}
	Must(entry.ParseStrictJSON([]byte(`{"a":{"a":1},"b":{"a":2}}`)))
}

func TestValuesWithNoCanonicalForm(t *testing.T) {
	for _, value := range []any{math.NaN(), []any{math.Inf(1)}, json.Number("1x"), entry.Object{"a": struct{}{}}} {
		_, err := entry.CanonicalJSON(value)
		Fails(t, err, "JSON")
	}
}

func FuzzJSON(f *testing.F) {
	for _, seed := range []string{`{"b":[1,2.50,-0,1e400],"a":"\ud83d\ude00\ud800é"}`, `[null,true,false,{}]`, `"\u00`, `-01`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := entry.ParseJSON(data)
		if err != nil {
			return
		}
		canonical := JSON(value)
		if again := JSON(Must(entry.ParseJSON(canonical))); !bytes.Equal(again, canonical) {
			t.Fatalf("%s became %s", canonical, again)
		}
		if !json.Valid(data) {
			t.Fatalf("accepted %q, which is not JSON", data)
		}
		// encoding/json must read the same from both, but it merges lone surrogates.
		var before, after any
		if json.Unmarshal(data, &before) == nil && !bytes.Contains(canonical, []byte(`\ud`)) {
			if OK(t, json.Unmarshal(canonical, &after)); !reflect.DeepEqual(before, after) {
				t.Fatalf("%s means something other than %s", canonical, data)
			}
		}
	})
}
