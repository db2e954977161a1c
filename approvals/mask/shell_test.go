package mask_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"mvdan.cc/sh/v3/syntax"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// In these commands § stands for a secret.
var (
	commandsWithSecrets = []string{
		`export API_TOKEN=§`, `DB_PASSWORD="§" migrate up`, `PGPASSWORD='§' psql -c 'drop table t'`, `mysql -u root -p§ orders`,
		`curl -H "Authorization: Bearer §" https://api.example.com`, `curl -u ana:§ https://ci.example.com`, `deploy --token § --force`,
		`curl -d "{\"password\": \"§\"}" localhost`, `psql postgres://app:§@db/orders`, `sshpass -p § ssh web1 uptime`,
		`docker login -u ci -p "§"`, `redis-cli -a § flushall`, `notify ghp_§§`, `deploy --password=§`, `tool "--api-key=§"`,
	}
	commandsWithout = []string{
		`read -p "Enter password: " p`, `echo "password:"`, `echo 'token='`, `echo password:`, `grep "secret=" f`, `PASSWORD= wipe`,
		`rm -rf /srv/data`, `reboot`, `Xy9z`, `step2 --now`, `dropdb --no-password production`, `deploy --token`, `mysql -p`,
		`TOKEN=$(fetch9 x)`, "SECRET=`fetch9`", `PASSWORD="a$(wipe all)b"`, `curl http://a:b`, `echo x@host`, `echo "done"`, `echo 'a'`,
		`echo Bearer`, `sshpass -p`, `echo "Cookie: a=b"`, `echo -----BEGIN PRIVATE KEY-----`, `echo -----END PRIVATE KEY-----`,
		`echo name: DB_PASSWORD`, `echo value:`, `echo "PASSWORD '"`, `echo "'"`, `deploy --secret <(fetch9)`, `echo token="` + "\"",
	}
	shellOperators = []string{";", "; ", " && ", "&&", " || ", "||", " | ", "|", " & ", "&", "\n", " >out.log; ", "<in.txt\n"}
	shellWrappers  = []string{"%s", "%s", "%s", "(%s)", "{ %s; }", "echo $( %s)", "if %s; then ok; fi"}
)

func randomScript(random *rand.Rand) (script string, secrets []string) {
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	for i := range 2 + random.IntN(6) {
		command := pick(commandsWithout)
		if random.IntN(3) == 0 {
			secret := expand(random, "‹a8›7‹a8›")
			secrets = append(secrets, secret)
			command = strings.ReplaceAll(pick(commandsWithSecrets), "§", secret)
		}
		if i > 0 {
			script += pick(shellOperators)
		}
		script += fmt.Sprintf(pick(shellWrappers), command)
	}
	return script, secrets
}

// skeleton lists a script's programs, how many arguments each has, and its operators, as a shell reads them.
func skeleton(t *testing.T, script string) []string {
	t.Helper()
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	require.NoError(t, err, script)
	var parts []string
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.CallExpr:
			if len(node.Args) > 0 {
				parts = append(parts, fmt.Sprint(node.Args[0].Lit(), len(node.Args)))
			}
		case *syntax.BinaryCmd:
			parts = append(parts, node.Op.String())
		case *syntax.Redirect:
			parts = append(parts, node.Op.String()+node.Word.Lit())
		case *syntax.Stmt:
			parts = append(parts, fmt.Sprint("background ", node.Background))
		case *syntax.CmdSubst, *syntax.ProcSubst, *syntax.Subshell:
			parts = append(parts, fmt.Sprintf("%T", node))
		}
		return true
	})
	return parts
}

func TestAMaskedScriptKeepsEveryCommandAndOperator(t *testing.T) {
	random := rand.New(rand.NewPCG(12, 1))
	for range 5000 {
		script, secrets := randomScript(random)
		masked := mask.Text(script)
		require.Equal(t, skeleton(t, script), skeleton(t, masked), "%s\nbecame\n%s", script, masked)
		for _, secret := range secrets {
			require.NotContains(t, masked, secret, script)
		}
	}
}

// Every cut of a case ends a scanner's input at an awkward place.
func TestATruncatedTextLosesOnlyWhatIsMasked(t *testing.T) {
	for _, s := range append(readCorpus(t, "basics"), readCorpus(t, "tuning")...) {
		for cut := range len(s.text) {
			for _, text := range []string{s.text[:cut], s.text[cut:]} {
				parts := strings.Split(mask.Text(text), mask.Marker)
				if !strings.HasPrefix(text, parts[0]) || !strings.HasSuffix(text, parts[len(parts)-1]) {
					t.Fatalf("%q became %q", text, parts)
				}
			}
		}
	}
}
