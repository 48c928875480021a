; Segue's installer, for one user and with no administrator. bundles.py gives VERSION, FOLDER, OUTPUT and LICENCE.
Target amd64-unicode
RequestExecutionLevel user
ManifestDPIAware true
SetCompressor zlib

!include MUI2.nsh
!define MENU_ENTRY "$SMPROGRAMS\Segue.lnk"
!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Segue"

Name "Segue"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\Segue"
InstallDirRegKey HKCU "${UNINSTALL_KEY}" InstallLocation

!define MUI_ICON "${FOLDER}/segue.ico"
!define MUI_UNICON "${FOLDER}/segue.ico"
!define MUI_FINISHPAGE_RUN "$INSTDIR\segue-window.exe"
!insertmacro MUI_PAGE_LICENSE "${LICENCE}"
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Only Segue's own files go. Whatever else is in its folder stays, and so do pieces, settings and unsaved work.
!macro RemoveProgram
    ${If} ${FileExists} "$INSTDIR\python\Lib\site-packages\segue\*.*"
        retry:
        ClearErrors
        Delete "$INSTDIR\python\pythonw.exe"
        Delete "$INSTDIR\python\python.exe"
        ${If} ${Errors}
            MessageBox MB_RETRYCANCEL "Segue is running. Save your work, close it, and try again." /SD IDCANCEL IDRETRY retry
            Abort
        ${EndIf}
        RMDir /r "$INSTDIR\python"
        RMDir /r "$INSTDIR\licences"
    ${EndIf}
    Delete "$INSTDIR\segue.exe"
    Delete "$INSTDIR\segue-window.exe"
    Delete "$INSTDIR\segue.ico"
!macroend

Section
    !insertmacro RemoveProgram
    SetOutPath "$INSTDIR"
    File /r "${FOLDER}/*"
    WriteUninstaller "$INSTDIR\uninstall.exe"

    SetOutPath "$DOCUMENTS"  ; where the menu entry starts
    CreateShortcut "${MENU_ENTRY}" "$INSTDIR\segue-window.exe" "" "$INSTDIR\segue.ico"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName "Segue"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayIcon "$INSTDIR\segue.ico"
    WriteRegStr HKCU "${UNINSTALL_KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1
SectionEnd

Section Uninstall
    !insertmacro RemoveProgram
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    Delete "${MENU_ENTRY}"
    DeleteRegKey HKCU "${UNINSTALL_KEY}"
SectionEnd
