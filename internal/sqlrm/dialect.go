// Package sqlrm makes an SQL server a resource manager: it prepares and finishes a transaction's
// branch there, and tells from the server alone what became of it. It imports no driver.
package sqlrm

// Dialect is a kind of server's statements. In each, @ stands for the quoted transaction id.
type Dialect struct {
	Begin, Abandon, Prepare, Commit, Rollback string
	// ListPrepared has the id in its last column.
	ListPrepared string
	// InsertOnce takes a table, and adds the id to it unless it is there.
	InsertOnce string
	ShareLock  string
}

// The dialects.
var (
	PostgreSQL = Dialect{
		Begin: "BEGIN", Abandon: "ROLLBACK", Prepare: "PREPARE TRANSACTION @", Commit: "COMMIT PREPARED @", Rollback: "ROLLBACK PREPARED @",
		ListPrepared: "SELECT gid FROM pg_prepared_xacts", InsertOnce: "INSERT INTO %s VALUES (@) ON CONFLICT DO NOTHING", ShareLock: " FOR SHARE",
	}
	MySQL = Dialect{
		Begin: "XA START @", Abandon: "XA END @; XA ROLLBACK @", Prepare: "XA END @; XA PREPARE @", Commit: "XA COMMIT @", Rollback: "XA ROLLBACK @",
		ListPrepared: "XA RECOVER", InsertOnce: "INSERT IGNORE INTO %s VALUES (@)", ShareLock: " LOCK IN SHARE MODE",
	}
)

// Schema returns the statements that make the tables, whose names have a prefix. A branch adds its row to branches, so that
// shows once it has committed. The row in rollbacks is written before a prepared branch is rolled back, which leaves no trace of its own.
func Schema(prefix string) []string {
	return []string{
		"CREATE TABLE " + prefix + "branches (txn varchar(64) PRIMARY KEY)",
		"CREATE TABLE " + prefix + "rollbacks (txn varchar(64) PRIMARY KEY)",
	}
}
