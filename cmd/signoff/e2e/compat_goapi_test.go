package e2e

import (
	"errors"
	"fmt"
	"go/ast"
	"go/constant"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const modulePath = "github.com/signoff-bot/signoff/"

// The type checker is the judge: a program that uses all of a release's exported
// API, with its exact types, must be valid against this tree. Unlike a comparison
// of declarations, that also follows a type which moved and left an alias.
func TestCompatOfTheGoAPI(t *testing.T) {
	onlyForMakeCompat(t)
	current, _ := packagesOf(t, today())
	forEachRelease(t, func(t *testing.T, released version) {
		program := &apiUser{imports: map[string]string{}}
		old, public := packagesOf(t, released)
		for _, path := range public {
			pkg, err := old.Import(path)
			require.NoError(t, err)
			program.usePackage(pkg)
		}
		require.Contains(t, program.promises, "approvals.Service.Create keeps its signature")
		require.Empty(t, program.failuresWith(t, old), "the release itself must pass")
		for _, failure := range program.failuresWith(t, current) {
			t.Errorf("released, and now broken: %s", failure)
		}
		t.Logf("checked %d promises", len(program.promises))
	})
}

// packagesOf compiles a version, and returns the paths that its users can import.
func packagesOf(t *testing.T, v version) (_ types.Importer, public []string) {
	t.Helper()
	exports := map[string]string{}
	const format = `{{if ne .Name "main"}}{{.ImportPath}}={{.Export}}{{end}}`
	for line := range strings.Lines(outputIn(t, v.source, "go", "list", "-buildvcs=false", "-export", "-deps", "-f", format, "./...")) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), "=")
		exports[path] = file
		if file != "" && strings.HasPrefix(path, modulePath) && !strings.Contains(path+"/", "/internal/") {
			public = append(public, path)
		}
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) }
	return importer.ForCompiler(token.NewFileSet(), "gc", open), public
}

// apiUser is a program with one declaration for each promise.
type apiUser struct {
	imports      map[string]string // The name in the program, by path.
	promises     []string
	declarations []string
}

// hiddenType matches a type that users cannot name.
var hiddenType = regexp.MustCompile(`\b(pkg\w+\.[a-z]|internal\.)`)

// expect adds a declaration, in which each argument that is a type is written out.
func (u *apiUser) expect(promise, format string, args ...any) {
	for i, arg := range args {
		if t, isType := arg.(types.Type); isType {
			args[i] = types.TypeString(t, u.importName)
		}
	}
	declaration := fmt.Sprintf(format, args...)
	if !hiddenType.MatchString(declaration) {
		u.promises = append(u.promises, promise)
		u.declarations = append(u.declarations, declaration)
	}
}

func (u *apiUser) importName(pkg *types.Package) string {
	if strings.Contains(pkg.Path()+"/", "/internal/") {
		return "internal"
	}
	if u.imports[pkg.Path()] == "" {
		u.imports[pkg.Path()] = "pkg" + strconv.Itoa(len(u.imports)) + pkg.Name()
	}
	return u.imports[pkg.Path()]
}

func (u *apiUser) usePackage(pkg *types.Package) {
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		title := strings.TrimPrefix(pkg.Path(), modulePath) + "." + name
		reference := u.importName(pkg) + "." + name
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			u.useConstant(title, reference, object)
		case *types.Var:
			u.expect(title+" keeps its type", "var _ *%s = &%s", object.Type(), reference)
		case *types.Func:
			signature, arguments := instantiate(object.Type())
			u.expect(title+" exists", "var _ = %s", reference+arguments)
			u.expect(title+" keeps its signature", "var _ %s = %s", signature, reference+arguments)
		case *types.TypeName:
			t, _ := instantiate(object.Type())
			u.useType(title, t)
		}
	}
}

// useConstant holds texts and enumerations to their values. Plain numbers and
// durations are limits and versions, which may move.
func (u *apiUser) useConstant(title, reference string, c *types.Const) {
	u.expect(title+" is a constant of its type", "const _ %s = %s", types.Default(c.Type()), reference)
	if c.Val().Kind() == constant.String || strings.HasPrefix(c.Type().String(), modulePath) {
		u.expect(title+" keeps its value", "var _ = map[bool]int{false: 0, %s == %s: 1}", reference, c.Val().ExactString())
	}
}

// instantiate fills any type parameters with int.
func instantiate(t types.Type) (_ types.Type, arguments string) {
	generic, ok := t.(interface{ TypeParams() *types.TypeParamList })
	if !ok || generic.TypeParams().Len() == 0 {
		return t, ""
	}
	count := generic.TypeParams().Len()
	instance, err := types.Instantiate(nil, t, slices.Repeat([]types.Type{types.Typ[types.Int]}, count), false)
	if err != nil {
		panic(err) // Without validation it cannot fail.
	}
	return instance, "[" + strings.Repeat("int,", count) + "]"
}

func (u *apiUser) useType(title string, t types.Type) {
	u.expect(title+" exists", "var _ %s", t)
	if types.Comparable(t) {
		u.expect(title+" is comparable", "var _ map[%s]bool", t)
	}
	switch shape := t.Underlying().(type) {
	case *types.Struct:
		for field := range shape.Fields() {
			if field.Exported() {
				name := field.Name()
				u.expect(title+"."+name+" can be set in a literal", "func _(v %[1]s) { _ = %[1]s{%[2]s: v.%[2]s} }", t, name)
				u.expect(title+"."+name+" keeps its type", "func _(v %s) *%s { return &v.%s }", t, field.Type(), name)
			}
		}
	case *types.Interface:
		u.expect(title+" asks no more of its implementations", "func _(v %s) %s { return v }", shape, t)
	default:
		u.expect(title+" keeps its underlying type", "func _(v *%s) { _ = (*%s)(v) }", t, shape)
	}
	for _, receiver := range []types.Type{t, types.NewPointer(t)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if name := method.Obj().Name(); token.IsExported(name) {
				signature := strings.TrimPrefix(types.TypeString(method.Type(), u.importName), "func")
				u.expect(title+"."+name+" keeps its signature", "func _(v %s) interface{ %s%s } { return v }", receiver, name, signature)
			}
		}
	}
}

// failuresWith checks the program against a version's packages, and returns what is broken.
func (u *apiUser) failuresWith(t *testing.T, packages types.Importer) []string {
	t.Helper()
	body := strings.Join(u.declarations, "\n")
	var source strings.Builder
	source.WriteString("package user\n")
	for _, path := range slices.Sorted(maps.Keys(u.imports)) {
		if strings.Contains(body, u.imports[path]+".") {
			fmt.Fprintf(&source, "import %s %q\n", u.imports[path], path)
		}
	}
	source.WriteString("//line promises:1\n" + body)
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "imports", source.String(), 0)
	require.NoError(t, err)

	var failures []string
	checker := types.Config{Importer: packages, Error: func(err error) {
		fault, _ := errors.AsType[types.Error](err)
		promise := "a package exists"
		if at := files.Position(fault.Pos); at.Filename == "promises" {
			promise = u.promises[at.Line-1]
		}
		failures = append(failures, fmt.Sprintf("%s (%s)", promise, fault.Msg))
	}}
	_, _ = checker.Check("user", files, []*ast.File{file}, nil) // Each error has gone to the handler.
	return failures
}
