package nemesis

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
)

// Schema returns the JSON Schema of schedule files, for editors. It knows the
// usual spelling only; Parse is more forgiving about letter case.
func Schema() []byte {
	const duration = `[0-9.]+ *(ns|us|µs|ms|s|m|h)([0-9.]+(ns|us|µs|ms|s|m|h))*`
	var r reader
	text := fmt.Sprintf(`{"$schema":"http://json-schema.org/draft-07/schema#","title":"splitvote schedule",%s,"required":["steps"],"definitions":{
		"duration":{"type":"string","pattern":"^%s( *\\.\\. *%[2]s)?$","examples":["500ms","200ms..1s"]},
		"step":{%s},"fault":{%s,"required":["fault"]},"trigger":{%s},"repeat":{%s,"required":["steps"]},"random":{%s,"required":["faults"]}}}`,
		objectSchema(r.scheduleKeys()), duration, objectSchema(r.stepKeys()), objectSchema(faultKeys),
		objectSchema(triggerKeys), objectSchema(r.repeatKeys()), objectSchema(r.randomKeys()))
	var indented bytes.Buffer
	if err := json.Indent(&indented, []byte(text), "", "  "); err != nil {
		panic(err) // the tables are constant
	}
	return append(indented.Bytes(), '\n')
}

func objectSchema[T any](keys []key[T]) string {
	properties := make([]string, len(keys))
	for i, k := range keys {
		properties[i] = fmt.Sprintf(`%q:{"description":%q,%s}`, k.name, k.doc, k.schema)
	}
	return `"type":"object","additionalProperties":false,"properties":{` + strings.Join(properties, ",") + "}"
}
