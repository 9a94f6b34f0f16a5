// A plugin that keeps clang-tidy's checks out of system headers. Before version 22 it matches all
// of them in every file, and throws the findings away, which is two thirds of its time.
#include <clang/AST/ASTConsumer.h>
#include <clang/AST/ASTContext.h>
#include <clang/Frontend/FrontendPluginRegistry.h>

namespace {

class Narrower : public clang::ASTConsumer {
public:
    bool HandleTopLevelDecl(clang::DeclGroupRef group) override {
        for (clang::Decl* declaration : group) {
            // Instantiations come here too, but are reached through their templates.
            if (declaration->getLexicalDeclContext()->isTranslationUnit() &&
                !declaration->getASTContext().getSourceManager().isInSystemHeader(
                    declaration->getLocation()))
                own_.push_back(declaration);
        }
        return true;
    }

    void HandleInterestingDecl(clang::DeclGroupRef) override {}

    void HandleTranslationUnit(clang::ASTContext& context) override {
        context.setTraversalScope(own_);
    }

private:
    std::vector<clang::Decl*> own_;
};

class OwnCodeOnly : public clang::PluginASTAction {
    std::unique_ptr<clang::ASTConsumer> CreateASTConsumer(clang::CompilerInstance&,
                                                          llvm::StringRef) override {
        return std::make_unique<Narrower>();
    }
    bool ParseArgs(const clang::CompilerInstance&, const std::vector<std::string>&) override {
        return true;
    }
    ActionType getActionType() override { return AddBeforeMainAction; }
};

const clang::FrontendPluginRegistry::Add<OwnCodeOnly> registration("own-code-only", "");

} // namespace
