package nemesis

import (
	"fmt"

	"github.com/splitvote/splitvote/internal/yamlkeys"
)

// Schema returns the JSON Schema of schedule files, for editors. It knows the
// usual spelling only; Parse is more forgiving about letter case.
func Schema() []byte {
	const duration = `[0-9.]+ *(ns|us|µs|ms|s|m|h)([0-9.]+(ns|us|µs|ms|s|m|h))*`
	var r reader
	return yamlkeys.Document("splitvote schedule", fmt.Sprintf(`%s,"required":["steps"],"definitions":{
		"duration":{"type":"string","pattern":"^%s( *\\.\\. *%[2]s)?$","examples":["500ms","200ms..1s"]},
		"step":{%s},"fault":{%s,"required":["fault"]},"trigger":{%s},"repeat":{%s,"required":["steps"]},"random":{%s,"required":["faults"]}}`,
		yamlkeys.ObjectSchema(r.scheduleKeys()), duration, yamlkeys.ObjectSchema(r.stepKeys()), yamlkeys.ObjectSchema(faultKeys),
		yamlkeys.ObjectSchema(triggerKeys), yamlkeys.ObjectSchema(r.repeatKeys()), yamlkeys.ObjectSchema(r.randomKeys())))
}
