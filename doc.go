// Package splitvote tests whether a distributed system keeps its promises while things
// go wrong. It starts your servers, has many clients run transactions on them, and
// meanwhile cuts links, kills processes and takes the power away. Everything that the
// clients asked and were told goes into a history, which is then checked for anomalies:
// things that a correct system cannot do.
//
// # Describing a test
//
// A [System] says what is tested: its nodes, how each [Server] is packaged and started,
// and a client. The servers need to know nothing of splitvote. The client is a few
// methods: see [workload.Client], and [workload.Transactor] or [workload.Committer].
//
// Package systemfile reads all of that from a YAML file or a Compose file instead.
//
// A [Test] adds what to do to it: a workload, a schedule of faults from package
// [nemesis], a seed and a length. All but the system have defaults.
//
// # Running it
//
// Under `go test`, call [Check], which fails unless the verdict is valid:
//
//	func TestMine(t *testing.T) {
//		splitvote.Check(t, splitvote.Test{System: mySystem, Workload: workload.Append{}})
//	}
//
// [Try] returns the result for you to judge, as with the Gomega matchers [BeValid], [Break]
// and [Keep]. Any other program calls [Run].
//
// # Reading the result
//
// A [Result] has one of three verdicts. Valid means that the run put the system to the
// test and found nothing. Invalid means that it found an anomaly. Inconclusive means that
// it proved too little, and [Result.Summary] says what to change. Result.Report is the
// path of an HTML page that tells each anomaly's story.
//
// # Finding more, and less
//
// One run tries one plan of faults. A [Hunt] makes many short runs with made-up faults,
// and [Merge] joins hunts from several machines. Once a run has failed, [Repeat] tells how
// often it fails again, and [Shrink] cuts it down to the few faults that matter. Under
// `go test`, variables such as [HuntVariable] do these to any test that calls Check.
//
// # Your program is also the agent
//
// Beside each server runs an agent, which starts it and does the faults to it. The agent is
// the running program itself, which under `go test` is the test binary. splitvote starts it
// again with a special argument, in a container or as a child process, and an init function
// takes over before main or TestMain. So nothing has to be installed. It also means that
// the program's other packages may be initialised once more in each agent, and must not
// need anything of the harness's machine for that.
//
// The manual is in the repository's docs directory. Start with concepts.md and tutorial.md.
package splitvote
