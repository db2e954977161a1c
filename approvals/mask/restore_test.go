package mask_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/mask"
)

const twoHosts = `[{"host":"a","password":"pw-a1","port":1},{"host":"b","password":"pw-b2","port":2}]`

func TestRestoreFollowsAnEditThatIsClear(t *testing.T) {
	for name, c := range map[string]struct{ original, edited, want string }{
		"reordered and changed": {
			twoHosts,
			`[{"host":"b","password":"#","port":3},{"host":"a","password":"#","port":4}]`,
			`[{"host":"b","password":"pw-b2","port":3},{"host":"a","password":"pw-a1","port":4}]`,
		},
		"an item removed": {twoHosts, `[{"port":2,"host":"b","password":"#"}]`, `[{"host":"b","password":"pw-b2","port":2}]`},
		"an item added": {
			`[{"host":"a","password":"pw-a1"}]`,
			`[{"host":"c","password":"new"},{"host":"a","password":"#"}]`,
			`[{"host":"c","password":"new"},{"host":"a","password":"pw-a1"}]`,
		},
		"alike items left alone": {
			`{"n":1,"passwords":["a1b2c3d4","e5f6g7h8"]}`,
			`{"n":2,"passwords":["#","#"]}`,
			`{"n":2,"passwords":["a1b2c3d4","e5f6g7h8"]}`,
		},
		"a number": {`{"pin":1234,"n":1}`, `{"pin":"#","n":2}`, `{"pin":1234,"n":2}`},
		"another path": {
			`{"url":"https://a/x","token":"t1"}`,
			`{"url":"https://a/y","token":"#"}`,
			`{"url":"https://a/y","token":"t1"}`,
		},
		"an argument added": {`["go","--token","t1"]`, `["go","--dry","--token","#"]`, `["go","--dry","--token","t1"]`},
		"text around two masks": {
			`"A_TOKEN=t1 B_TOKEN=t2 run -n 1"`,
			`"A_TOKEN=# B_TOKEN=# run -n 2"`,
			`"A_TOKEN=t1 B_TOKEN=t2 run -n 2"`,
		},
		"an item added after alike ones": {
			`{"passwords":["a1b2c3d4","e5f6g7h8"]}`,
			`{"passwords":["#","#","new"]}`,
			`{"passwords":["a1b2c3d4","e5f6g7h8","new"]}`,
		},
		"one of two secrets written anew": {`"A_TOKEN=t1\nB_TOKEN=t2"`, `"A_TOKEN=t3\nB_TOKEN=#"`, `"A_TOKEN=t3\nB_TOKEN=t2"`},
		"a masked line removed":           {`"mysql -h a -ppw1\nmysql -h b -ppw2"`, `"mysql -h b -p#"`, `"mysql -h b -ppw2"`},
		"a line added": {
			`"up --token t1\ndown --token t2 now"`,
			`"echo now\nup --token #\ndown --token # now"`,
			`"echo now\nup --token t1\ndown --token t2 now"`,
		},
		"a switch set like another": {
			`"X=false\nA_TOKEN=t1\nY=true\nB_TOKEN=t2"`,
			`"X=true\nA_TOKEN=#\nY=true\nB_TOKEN=#"`,
			`"X=true\nA_TOKEN=t1\nY=true\nB_TOKEN=t2"`,
		},
		"a marker that was sent": {`{"a":"#","n":1}`, `{"a":"#","n":2}`, `{"a":"#","n":2}`},
	} {
		t.Run(name, func(t *testing.T) {
			restored, err := mask.Restore([]byte(marked(c.edited)), []byte(marked(c.original)))
			require.NoError(t, err)
			assert.JSONEq(t, marked(c.want), string(restored))
		})
	}
}

func TestRestoreNeverMovesASecret(t *testing.T) {
	for name, c := range map[string]struct{ original, edited string }{
		"to a renamed item":     {twoHosts, `[{"host":"c","password":"#","port":1},{"host":"b","password":"#","port":2}]`},
		"to a copy of its item": {twoHosts, `[{"host":"a","password":"#","port":5},{"host":"a","password":"#","port":6}]`},
		"to another field":      {`{"password":"pw-a1"}`, `{"note":"#"}`},
		"to another host":       {`{"host":"a","password":"pw-a1"}`, `{"host":"b","password":"#"}`},
		"to another URL": {
			`{"url":"https://a/","headers":{"X-Api-Key":"k1"}}`,
			`{"url":"https://b/","headers":{"X-Api-Key":"#"}}`,
		},
		"to another host in text":  {`"psql postgres://u:pw1@a/db"`, `"psql postgres://u:#@b/db"`},
		"to another host by flag":  {`"mysql -ppw1 -h a"`, `"mysql -p# -h b"`},
		"to another host in argv":  {`["mysql","-h","a","-ppw1"]`, `["mysql","-h","b","-p#"]`},
		"to another program":       {`"deploy --token t1"`, `"echo --token #"`},
		"to another variable":      {`"A_TOKEN=t1\nB_TOKEN=t2"`, `"B_TOKEN=#\nA_TOKEN=#"`},
		"to a swapped line":        {`"up one --token t1\nup two --token t2"`, `"up two --token #\nup one --token #"`},
		"among alike lines":        {`"[a]\ntoken=t1\n[b]\ntoken=t2"`, `"[b]\ntoken=#"`},
		"to a removed line's host": {`"host: a\nA_TOKEN=t1\nhost: b\nB_TOKEN=t2"`, `"host: a\nB_TOKEN=#"`},
		"among alike items":        {`{"passwords":["a1b2c3d4","e5f6g7h8"]}`, `{"passwords":["#"]}`},
		"among unnamed items":      {`[{"n":1,"token":"t1"},{"n":2,"token":"t2"}]`, `[{"n":4,"token":"#"},{"n":3,"token":"#"}]`},
		"to an item's other half": {
			`[{"user":"root","at":"a","password":"pw-a1"},{"user":"app","at":"b","password":"pw-b2"}]`,
			`[{"user":"root","at":"b","password":"#"}]`,
		},
		"into view": {`{"name":"DB_PASSWORD","value":"pw-a1"}`, `{"name":"COLOUR","value":"#"}`},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := mask.Restore([]byte(marked(c.edited)), []byte(c.original))
			require.ErrorContains(t, err, "write the real one")
			assert.NotContains(t, err.Error(), "pw-a1")
		})
	}
}
