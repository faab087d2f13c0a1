package scan

import (
	"bytes"
	"encoding/json"
	"testing"
	"unicode/utf8"
)

// FuzzAgreesWithEncodingJSON checks the fast reader against its slow twin.
func FuzzAgreesWithEncodingJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-2,3.5e+7,true,false,null,"x\n\u00e9"], "b" : {}}`, `[]`, `-0`, `01`, `1.`, `[1,]`, `{"a"}`, `"\x"`, "\"\t\"", `nul`, ``,
		`9223372036854775807`, `9223372036854775808`, `"é"`, "1\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		c := Over(text)
		c.Skip()
		if tooDeep := bytes.Count(text, []byte("["))+bytes.Count(text, []byte("{")) >= MaxDepth; (c.End() == nil) != json.Valid(text) && !tooDeep {
			t.Fatalf("%q: got %v", text, c.Err())
		}
		var want string
		if c = Over(text); c.Peek() == '"' && utf8.Valid(text) && json.Unmarshal(text, &want) == nil && string(c.Text()) != want {
			t.Fatalf("%q is not read as %q", text, want)
		}
		var number int64
		c = Over(text)
		if got, ok := c.TryInt(); ok && c.End() == nil && (json.Unmarshal(text, &number) != nil || got != number) {
			t.Fatalf("%q is read as %d", text, got)
		}
	})
}
