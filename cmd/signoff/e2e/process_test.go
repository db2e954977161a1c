package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

const projectRoot = "../../.."

var (
	binary string
	// buildFlags has -race when the tests do.
	buildFlags []string
	eventually = storagetest.Eventually
)

func TestMain(m *testing.M) {
	if addr := os.Getenv(floorVariable); addr != "" {
		serveFloor(addr, os.Getenv("SIGNOFF_REDIS_URL"))
	}
	_ = flag.Set("test.parallel", "6") // Most of these tests wait for timers.
	dir, err := os.MkdirTemp("", "signoff-e2e")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "signoff")
	code := 1
	if out, err := exec.Command("go", append(append([]string{"build"}, buildFlags...), "-o", binary, "..")...).CombinedOutput(); err != nil {
		fmt.Println(string(out), err)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// output is what a process has written so far.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// await returns the first match of pattern, or its last group.
func (o *output) await(t testing.TB, pattern string) string {
	t.Helper()
	var match []string
	compiled := regexp.MustCompile(pattern)
	eventually(t, "the output matches "+pattern, func() bool {
		match = compiled.FindStringSubmatch(o.String())
		return match != nil
	})
	return match[len(match)-1]
}

// process is one run of a program.
type process struct {
	*exec.Cmd
	stdout, stderr output
	ended          chan struct{}
}

// command prepares a run whose home is empty, unless env says otherwise.
func command(t testing.TB, env []string, program string, args ...string) *process {
	t.Helper()
	p := &process{Cmd: exec.Command(program, args...), ended: make(chan struct{})}
	p.Env = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "GORACE=atexit_sleep_ms=0"}, env...)
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	return p
}

func (p *process) start(t testing.TB) *process {
	t.Helper()
	require.NoError(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		p.signal(syscall.SIGKILL)
		said := p.stderr.String()
		// Every credential of the fakes, and every key, has one of these in it.
		for _, forbidden := range []string{"-of-the-", "key-of-", "interaction-token", "/respond/", "DATA RACE", "panic"} {
			if at := strings.Index(said, forbidden); at >= 0 {
				t.Errorf("%s wrote: %s", p.Args[1:], said[max(at-200, 0):min(at+3000, len(said))])
			}
		}
		if t.Failed() && said != "" {
			t.Logf("the end of what %s wrote:\n%s", p.Args[1:], said[max(len(said)-3000, 0):])
		}
	})
	return p
}

// signal waits for the process to end, and returns its exit code.
func (p *process) signal(signal os.Signal) int {
	_ = p.Process.Signal(signal)
	return p.exit()
}

func (p *process) exit() int {
	defer time.AfterFunc(time.Minute, func() { _ = p.Process.Kill() }).Stop()
	<-p.ended
	return p.ProcessState.ExitCode()
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// requireExit returns the standard output.
func (p *process) requireExit(t testing.TB, code int) string {
	t.Helper()
	require.Equal(t, code, p.exit(), "%s%s", &p.stdout, &p.stderr)
	return p.stdout.String()
}

// browserless follows no redirects and keeps no connections, which a restart would break.
var browserless = &http.Client{
	Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// exchange makes a request. headers alternates names and values.
func exchange(client *http.Client, method, url, body string, headers ...string) (reply, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := client.Do(request)
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	return readReply(response)
}

func readReply(response *http.Response) (reply, error) {
	data, err := io.ReadAll(response.Body)
	return reply{status: response.StatusCode, header: response.Header, body: string(data)}, err
}

func fetch(t testing.TB, method, url, body string, headers ...string) reply {
	t.Helper()
	r, err := exchange(browserless, method, url, body, headers...)
	require.NoError(t, err)
	r.t = t
	return r
}

func answers(url string) bool {
	r, err := exchange(browserless, http.MethodGet, url, "")
	return err == nil && r.status == http.StatusOK
}
